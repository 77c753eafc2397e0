"""The local web page of `srgm app`.

    server.py     starts and stops it, and guard.py decides which requests it takes
    routes.py     the addresses; files.py keeps the uploads and the results
    form.py       the settings that the page may set; pages.py renders the templates
    jobs.py       runs the engine's jobs; progress.py says how far they have come
    session.py    the calls of the library
    preview.py    what step one shows; published.py lists the runs of --out

The last two lines need the scientific libraries, and are imported while the page already shows.
"""
