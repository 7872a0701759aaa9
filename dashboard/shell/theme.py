"""The look of the shell in the light and the dark theme."""

from __future__ import annotations

from typing import Any

HEADER_COLOUR = "#0f2f36"


def _theme(accent: str) -> dict[str, Any]:
    return {
        "palette": {"primary": {"main": accent}},
        "shape": {"borderRadius": 10},
        "typography": {"fontSize": 13, "button": {"textTransform": "none"}},
    }


THEMES = {"light": _theme("#0b7d73"), "dark": _theme("#2dd4bf")}

PAGE_STYLE = {
    "&.mui-dark": {"--st-accent": "#2dd4bf", "--st-text": "#eef2f3", "--st-muted": "#a9b4b9", "--st-paper": "#121212"},
    "& .header": {"backgroundColor": HEADER_COLOUR, "backgroundImage": "none", "boxShadow": "none", "color": "#fff"},
}

TAB_STYLE = {
    "& .MuiTab-root": {"color": "#ffffffb8", "fontSize": "15px", "minWidth": 0, "minHeight": "56px", "px": 1.75},
    "& .MuiTab-root.Mui-selected": {"color": "#fff !important"},
    "& .MuiTab-root.Mui-focusVisible": {"backgroundColor": "#ffffff26"},
    "& .MuiTabs-indicator": {"backgroundColor": "#2dd4bf", "height": "3px"},
    "@media (max-width: 1150px)": {
        "& .MuiTab-root": {"fontSize": "13px", "px": 0.7},
        "& .MuiTabs-scrollButtons": {"display": "none"},
    },
}
