"""Which machines to reserve for a term, and which to rent by the billing cycle."""
