"""Everything that speaks Strawberry Fields: sources, compilation, files, the engine."""
