"""What a trawl estimate reads: the hauls, their assignment, target strength, and NASC by depth."""
