"""``fairpost page``: a lottery file in, and one web page for the applicants out.

page.html is the frame. Python fills in its words and pictures, so that they need no script, and
the scripts find an entry and make the draw from the lottery file that the page holds.
"""

from fairpost._cli._page._build import page

__all__ = ["page"]
