from selmix.cli import main

raise SystemExit(main())
