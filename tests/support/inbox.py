"""A web server on loopback that keeps what is posted to it, in place of a person's phone."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Inbox:
    """It answers with `status`. `posts` has the path, headers and JSON of what it took, and `refused` a count."""

    def __init__(self):
        self.posts, self.status, self.refused = [], 200, 0
        inbox = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body, status = json.loads(self.rfile.read(int(self.headers["content-length"]))), inbox.status
                if status == 200:
                    inbox.posts.append((self.path, self.headers, body))
                else:
                    inbox.refused += 1
                self.send_response(status)
                self.send_header("content-length", "0")
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = f"127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def states(self, alarm):
        return [body["state"] for *_, body in self.posts if body.get("alarm") == alarm]
