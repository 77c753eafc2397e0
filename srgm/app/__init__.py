"""The local web page of `srgm app`.

    server.py     starts and stops it, and guard.py decides which requests it takes
    routes.py     the addresses; files.py keeps the uploads and the results
    form.py       the settings that the page may set
    session.py    the calls of the library; jobs.py runs the engine's jobs for it
    preview.py    what step one shows; published.py lists the runs of --out

The last two lines need the scientific libraries, and are imported while the page already shows.
"""
