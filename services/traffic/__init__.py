"""Traffic: keeps the reservations, checks plans, and says wait or go."""
