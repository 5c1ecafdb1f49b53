"""A bare WebKit window for WebKitWebDriver, run by Debian's own Python, which has the bindings.

WebKit's MiniBrowser cannot be as narrow as a phone. When it is driven, it also saves no download
and logs no script error. Arguments: the width, the height, and the folder for downloads.
"""

import sys
from pathlib import Path

import gi

gi.require_versions({"Gtk": "3.0", "WebKit2": "4.1"})

from gi.repository import Gtk, WebKit2  # noqa: E402

_REPORT_ERRORS = """{
    const report = (text) => webkit.messageHandlers.errors.postMessage(String(text))
    addEventListener("error", (event) => report(event.message))
    addEventListener("unhandledrejection", (event) => report(event.reason))
}"""


def log(_, message):
    print(f"JavaScript error: {message.get_js_value().to_string()}", flush=True)


def main(width, height, downloads):
    def save(download, name):
        download.set_destination(Path(downloads, name).as_uri())
        return True

    def adopt(_, session):
        about = WebKit2.ApplicationInfo()
        about.set_name("MiniBrowser")  # which Selenium asks for
        session.set_application_info(about)
        session.connect("create-web-view", lambda _: view)

    context = WebKit2.WebContext.new_ephemeral()
    context.set_automation_allowed(True)
    context.connect("automation-started", adopt)
    context.connect("download-started", lambda _, file: file.connect("decide-destination", save))
    scripts = WebKit2.UserContentManager()
    scripts.register_script_message_handler("errors")
    scripts.connect("script-message-received::errors", log)
    where, when = WebKit2.UserContentInjectedFrames.TOP_FRAME, WebKit2.UserScriptInjectionTime.START
    scripts.add_script(WebKit2.UserScript(_REPORT_ERRORS, where, when))
    view = WebKit2.WebView(
        web_context=context, user_content_manager=scripts, is_controlled_by_automation=True
    )
    view.connect("close", Gtk.main_quit)
    window = Gtk.Window(default_width=int(width), default_height=int(height), child=view)
    window.show_all()
    Gtk.main()


if __name__ == "__main__":
    main(*sys.argv[1:])
