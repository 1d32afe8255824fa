"""Model files. `emulate.io` has the public names."""

from emulate.io.models._models import load, save
