"""The summary of each cell of the committed full run, and the test of a later run against it.

==============  ======================================================================
``summaries``   what is kept of a cell; the full run's are the CSV files in this folder
``comparison``  which cells of a later run differ by more than sampling error
``__main__``    replaces the CSV files with those of a new full run
==============  ======================================================================

These numbers serve that test alone. No figure, table or verdict is made from them.
"""
