from meshtrack.cli import main

main()
