#!/bin/sh
# Print the name of an interpreter that is new enough: PYTHON if it is set, or else the first found.
for name in ${PYTHON:+"$PYTHON"} python3 python3.13 python3.12 python3.11 python; do
    if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
        echo "$name"
        exit
    fi
    [ -z "${PYTHON:-}" ] || break
done
echo "hopping-lib needs Python 3.11 or later; set PYTHON to its path" >&2
exit 1
