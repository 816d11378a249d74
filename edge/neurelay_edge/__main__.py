from neurelay_edge.cli import main

raise SystemExit(main())
