"""Net survival from cancer registry data. The names in ``__all__`` are public; the rest is internal."""

from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort_reader import read_cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table_reader import read_life_table
from netsurv_nb.estimators.net_survival import net_survival
from netsurv_nb.messages import DataWarning, InputError
from netsurv_nb.version import __version__

__all__ = [
    "Cohort",
    "DataWarning",
    "InputError",
    "LifeTable",
    "__version__",
    "net_survival",
    "read_cohort",
    "read_life_table",
]
