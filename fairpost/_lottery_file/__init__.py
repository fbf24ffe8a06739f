"""The lottery file, which docs/lottery-file.md specifies."""

from fairpost._lottery_file._decode import decode
from fairpost._lottery_file._encode import encode
from fairpost._lottery_file._envelope import read_bytes
from fairpost._lottery_file._format import TICKET_DIGITS, TICKETS, Ids
from fairpost._lottery_file._recipe import OWN, is_older, make_recipe, recorded_rules, this_build
