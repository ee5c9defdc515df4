using System.CommandLine;

var root = new RootCommand("Kosto's benchmarks. Run them on an idle machine, from a Release build.");
return await root.Parse(args).InvokeAsync();
