from neurelay_train.cli import main

raise SystemExit(main())
