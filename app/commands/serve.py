"""`lattice-imaging serve`."""


def serve(*, port: int = 5006, show: bool = False) -> None:
    """Start the dashboard."""
    import panel as pn
    from tornado.web import RequestHandler

    from ..jobs.services import default_services
    from ..page import open_page

    class Health(RequestHandler):
        def get(self) -> None:
            self.write("ok")

    from bokeh.application.handlers import FunctionHandler
    from panel.io.application import Application
    from panel.io.state import set_curdoc

    def fill(document):
        with set_curdoc(document):
            open_page(document, default_services())

    pn.serve(
        {"/": Application(FunctionHandler(fill))},
        port=port,
        address="127.0.0.1",
        websocket_origin=f"localhost:{port}",
        show=show,
        extra_patterns=[("/health", Health)],
    )
