from arteo.cli import main

main()
