"""Downloads one set with the openml package, and prints the outcome as JSON. Run as a script.

That package sets no timeout, and a thread stuck in it cannot be stopped; a process can. Running apart
also keeps its slow import, its logging and its global settings out of the user's program.
"""

import json
import os
import sys
import threading
from typing import NoReturn


def _finish(**outcome: object) -> NoReturn:
    print(json.dumps(outcome), flush=True)
    os._exit(0)


def main(openml_id: int, seconds: float, server: str) -> None:
    import openml
    import requests
    from openml.exceptions import OpenMLHashException, OpenMLServerException

    if server:
        openml.config.server = server
    openml.config.set_retry_policy("human", 2)
    # The deadline is kept here, so that it holds even if the parent is killed.
    expired = {"error": f"the download did not finish within {seconds:g} seconds", "unreachable": True}
    threading.Timer(seconds, _finish, kwargs=expired).start()
    try:
        found = openml.datasets.get_dataset(openml_id, download_data=True)
    except OpenMLHashException:
        _finish(error="the file that arrived does not match its checksum")
    except OpenMLServerException as error:
        _finish(error=f"the server says: {error.message}")
    except requests.exceptions.ChunkedEncodingError:
        _finish(error="the download was cut off")
    except requests.exceptions.ConnectionError:
        _finish(error=f"there is no connection to {openml.config.get_server_base_url()}", unreachable=True)
    except Exception as error:
        _finish(error="the server's reply could not be used: " + " ".join(str(error).split())[:300])
    ignored = [*(found.ignore_attribute or []), found.row_id_attribute]
    _finish(
        file=found.data_file,
        target=found.default_target_attribute,
        ignored=[name for name in ignored if name],
    )


if __name__ == "__main__":
    main(int(sys.argv[1]), float(sys.argv[2]), sys.argv[3])
