"""Every test for doubtful data. Arrays go in and notices come out."""
