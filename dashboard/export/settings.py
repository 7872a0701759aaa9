"""What can be chosen about reports and downloads. The command reads this to print its help, so it stays light."""

from stmodels.settings import Setting

MASK = Setting(
    "mask",
    "The smallest count to show",
    "Mask counts below N, and leave out case positions, in all that is printed or written.",
    "int",
    low=2,
    high=10_000,
)

COVER = {
    "title": "The report's title. Default: its question.",
    "author": "Who made the report.",
    "text": "Your own words, for the top of the report.",
}
