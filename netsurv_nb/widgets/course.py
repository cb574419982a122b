"""The lessons' helpers under the name that users' copies of the lessons import."""

from netsurv_nb.course import *  # noqa: F403
from netsurv_nb.course import __all__ as __all__
