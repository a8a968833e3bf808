"""All of GMNS and DTALite: their settings, their zones and their tables of demand."""
