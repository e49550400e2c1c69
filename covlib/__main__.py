import sys

from covlib.commands.main import main

sys.exit(main())
