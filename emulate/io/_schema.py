"""What each class stores in a model file.

The names of kinds and fields are the file format. They stay when the classes change.
"""

from emulate.io._schema_estimators import ESTIMATORS
from emulate.io._schema_laws import LAWS
from emulate.io._schema_values import VALUES

KINDS = VALUES | LAWS | ESTIMATORS
