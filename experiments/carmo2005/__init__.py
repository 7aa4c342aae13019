"""Chapter 6 of Carmo (2005), regenerated with each published number beside ours."""
