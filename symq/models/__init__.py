"""One file a model. Each states transforms; the layers below derive the rest."""
