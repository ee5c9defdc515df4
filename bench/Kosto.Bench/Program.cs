using System.CommandLine;

var root = new RootCommand("Kosto's benchmarks. Run them on an idle machine, from a Release build.");
root.Add(Kosto.Bench.MeterBench.Command());
root.Add(Kosto.Bench.CacheBench.Command());
root.Add(Kosto.Bench.MatchingCommand.Create());
root.Add(Kosto.Bench.ThroughputBench.Command());
root.Add(Kosto.Bench.LargeInputBench.Command());
root.Add(Kosto.Bench.GasBench.Command());
root.Add(Kosto.Bench.MarketBench.Command());
return await root.Parse(args).InvokeAsync();
