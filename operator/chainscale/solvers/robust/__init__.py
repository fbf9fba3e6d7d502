"""The LPs behind receding horizon control and the robust affine policy.

Shi, Lin and Fahmy, "Competitive online convex optimization with switching costs and ramp constraints", IEEE/ACM
Transactions on Networking, 2021. Equation numbers in this package are theirs.
"""
