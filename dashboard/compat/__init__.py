"""Every patch to Bokeh, Panel, Tornado or the process, each with its reason and its tested versions."""
