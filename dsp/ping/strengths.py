"""How strong fish can be, as Sv over two pulse lengths. The more a step risks, the more it asks."""

NEVER_FISH_DB = -15.0  # enough to be ground with no other evidence
DENSEST_ON_THE_SEABED_DB = -18.0  # what is weaker may be counted as a school that lies on the seabed
DENSEST_SCHOOL_DB = -20.0  # what is stronger is ground if it lasts, and is in doubt if it is counted
SELDOM_FISH_DB = -22.0  # enough, in one ping alone, to leave that ping out
