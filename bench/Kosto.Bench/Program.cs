using System.CommandLine;
using Kosto.Bench.Checkpoints;
using Kosto.Bench.Gas;
using Kosto.Bench.LargeInput;
using Kosto.Bench.Market;
using Kosto.Bench.Matching;
using Kosto.Bench.Meter;
using Kosto.Bench.Throughput;

if (StartBench.TryRunAsStock(args))
{
    return 0;
}

var root = new RootCommand("Kosto's benchmarks. Run them on an idle machine, from a Release build.");
root.Add(MeterBench.Command());
root.Add(CacheBench.Command());
root.Add(CheckpointBench.Command());
root.Add(StartBench.Command());
root.Add(MatchingCommand.Create());
root.Add(ThroughputBench.Command());
root.Add(LargeInputBench.Command());
root.Add(GasBench.Command());
root.Add(MarketBench.Command());
return await root.Parse(args).InvokeAsync();
