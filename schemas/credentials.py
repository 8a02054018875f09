"""Credentials may not be written into the settings, which go into each run's manifest."""

import re


def no_credentials(text: str) -> str:
    if re.search(r"://[^/]*:[^/]*@|://.*[?&;]\w*(password|pwd|token|secret|sig|key|connect)\w*=", text, re.I):
        raise ValueError("it holds a credential, which would reach the manifest. Use env:NAME or secret:NAME")
    return text


def check_options(options: dict[str, object]) -> None:
    for key, value in options.items():
        if isinstance(value, dict):
            check_options(value)
        elif isinstance(value, str) and not value.startswith(("env:", "secret:")):
            no_credentials(value)
            if re.search("key|secret|pass|token|credential|auth|connection_string|cookie", key, re.I):
                raise ValueError(f"storage_options.{key} would reach the manifest. Use env:NAME or secret:NAME")
