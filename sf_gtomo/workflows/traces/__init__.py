"""From traces to the shots and phases that a fit or a spectrum takes."""
