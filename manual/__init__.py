"""Build the manual as one site, from the files of a checkout: ``./reproduce.sh docs``.

=============  ================================================================
``build``      the command: gather, run Sphinx, check
``notebooks``  each notebook with its outputs, and a note on where they are from
``pages``      the folder that Sphinx reads, with links that work on a site
``conf``       Sphinx's settings
``links``      finds the broken links in the finished pages
=============  ================================================================
"""
