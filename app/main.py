"""`panel serve app` runs this for each visitor, and once beforehand for --warm or --dev."""

import panel as pn

document = pn.state.curdoc
session = document.session_context  # None for the probe of --liveness

if session and session.server_context:
    from .arrival import welcome

    welcome(document, session.server_context.services)
elif session and not pn.config.autoreload:
    from .server.guest import warm_up

    warm_up()
