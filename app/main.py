"""`panel serve app` runs this for each visitor."""

import panel as pn

from .arrival import welcome
from .jobs.services import default_services

welcome(pn.state.curdoc, default_services())
