"""An episode as text or pictures."""
