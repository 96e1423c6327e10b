"""From one ping's samples to its seabed, its echoes and its layers."""
