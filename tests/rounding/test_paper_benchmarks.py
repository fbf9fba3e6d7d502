"""The evaluations of the ORFA and cross-edge papers, in miniature, so that they keep running."""

from benchmarks import cross_edge, orfa


def test_no_scheme_beats_the_bound_and_rounding_costs_something():
    fractional, *rounded, _ = orfa.compare(orfa.make_case(sites=6, hours=6, shock=5, network=0.001, seed=0))
    assert 1 - 1e-4 <= fractional < min(rounded)


def test_rdip_beats_rounding_down_and_lip_respects_the_bound():
    (fractional, rdip, _, _, rounded_down), lazy = cross_edge.compare(cross_edge.make_case(1, seed=0, hours=12), seed=0)
    assert 1 - 1e-4 <= fractional < rdip < rounded_down
    assert min(lazy) >= 1 - 1e-4
