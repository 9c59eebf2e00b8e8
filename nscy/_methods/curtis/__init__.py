"""bfgs-gs, ags, gs and the SVANO methods, of Curtis and co-authors."""
