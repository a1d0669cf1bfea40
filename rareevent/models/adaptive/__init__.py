"""SIV and SIRV: endemic disease with pulsed vaccination on a network that rewires itself."""
