"""Made batteries whose truth is known: a single-particle cell that wears by electrodes, under many duties."""
