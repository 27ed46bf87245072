"""Many nodes at one gateway. docs/cell.md describes the model."""
