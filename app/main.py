"""`panel serve app` runs this for each visitor."""

import panel as pn

from .jobs.services import default_services
from .page import open_page

open_page(pn.state.curdoc, default_services())
