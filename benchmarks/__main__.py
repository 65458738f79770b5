from benchmarks.sweep import main

main()
