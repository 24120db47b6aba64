"""The choice of rules and sizes. A mistake here costs evaluations, and never truth."""
