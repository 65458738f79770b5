from jaxcge.cli import main

main()
