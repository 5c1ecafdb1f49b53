"""`panel serve app` runs this for each visitor."""

import panel as pn

from .jobs.services import default_services
from .page import admit, lay_out

if visit := admit(pn.state.curdoc, default_services()):
    lay_out(visit, pn.state.curdoc)
