using System.Diagnostics;
using System.Globalization;
using Kosto.Simulation.Tests.Cheats;
using Kosto.Simulation.Tests.Composing;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using Xunit.Abstractions;

namespace Kosto.Simulation.Tests;

public sealed class SeedTests(ITestOutputHelper output)
{
    private const int DefaultSeeds = 400;

    /// <summary>In this many seeds every cheat and every move must occur. The rarest need so much before them that fewer seeds may miss a few.</summary>
    private const int SeedsForEverything = 10_000;

    private const int MostMissed = 4;

    /// <summary><c>KOSTO_SEEDS</c> is one seed, whose trace is printed, or a range such as <c>0-9999</c>.</summary>
    /// <remarks>
    /// With <c>KOSTO_SEEDS_CHECKPOINTS</c> set, only the range's seeds that have checkpoints are played.
    /// </remarks>
    [Fact]
    public void Play_Seeds_KeepEveryGuarantee()
    {
        var range = (Environment.GetEnvironmentVariable("KOSTO_SEEDS") ?? $"0-{DefaultSeeds - 1}").Split('-').Select(end => int.Parse(end, CultureInfo.InvariantCulture)).ToList();
        var progress = Environment.GetEnvironmentVariable("KOSTO_SEEDS_LOG");
        var onlyCheckpoints = Environment.GetEnvironmentVariable("KOSTO_SEEDS_CHECKPOINTS") is not null;
        var played = Enumerable.Range(range[0], range[^1] - range[0] + 1)
            .Where(seed => !onlyCheckpoints || Script.Of(seed).Setup.NewNodes > 0).ToList();
        var seeds = played.Count;
        var start = Environment.CpuUsage.TotalTime;
        SortedDictionary<string, (int Seeds, int Times)> tally = new(StringComparer.Ordinal);
        List<string> failures = [];
        foreach (var seed in played)
        {
            var run = Play(seed);
            failures.AddRange(run.Violations.Count > 0 ? [$"{run}"] : []);
            foreach (var (what, times) in run.World.Trace.Tally)
            {
                tally[what] = (tally.GetValueOrDefault(what).Seeds + 1, tally.GetValueOrDefault(what).Times + times);
            }

            if (progress is not null)
            {
                File.AppendAllText(progress, $"{(run.Violations.Count > 0 ? $"FAILED {run}" : $"ok {seed}")}\n");
            }

            if (seeds == 1)
            {
                output.WriteLine($"{run}\n{run.World.Trace}");
            }
        }

        output.WriteLine($"{seeds} seeds, {failures.Count} failed, {(Environment.CpuUsage.TotalTime - start).TotalSeconds:F0} s of the process's CPU\n  seeds   times");
        output.WriteLine(string.Join('\n', tally.Select(each => $"{each.Value.Seeds,7} {each.Value.Times,7}  {each.Key}")));
        Assert.True(failures.Count == 0, string.Join("\n\n", failures.Take(20)));
        if (seeds >= DefaultSeeds && !onlyCheckpoints)
        {
            var mayMiss = seeds >= SeedsForEverything ? 0 : MostMissed;

            // A cheat on checkpoints is drawn more seldom, and has a scenario of its own.
            var expected = seeds >= SeedsForEverything ? Cheat.All : Cheat.OnPayments;
            var missed = expected.Where(cheat => !tally.ContainsKey(cheat.Label)).ToList();
            Assert.True(missed.Count <= mayMiss, $"These cheats never occurred: {string.Join(", ", missed)}");
            Assert.InRange(tally.Keys.Count(what => what.StartsWith(Composer.Label, StringComparison.Ordinal)), Composer.MoveKinds - mayMiss, Composer.MoveKinds);
            Assert.Equal(Weather.Kinds, tally.Keys.Count(what => what.StartsWith("fault:", StringComparison.Ordinal)));
            var checkpointKinds =
                tally.Keys.Count(what => what.StartsWith(Outcomes.CheckpointLabel, StringComparison.Ordinal));
            Assert.InRange(checkpointKinds, Outcomes.CheckpointKinds - Math.Min(1, mayMiss), Outcomes.CheckpointKinds);
            Assert.InRange(tally["job: delivered"].Seeds, seeds / 4, seeds);
        }
    }

    [Fact]
    public void Play_SameSeed_GivesTheSameTrace()
    {
        var seeds = Enumerable.Range(0, 100).Where(seed => Script.Of(seed) is { Faults: > Faults.FeeSpikes, Cheats.Count: > 0 }).Take(4)
            .Concat(Enumerable.Range(0, 100).Where(seed => Script.Of(seed).Coalition != CoalitionRole.None).Take(4))
            .Union(Enumerable.Range(0, 100)
                .Where(seed => Script.Of(seed) is { Faults: > Faults.None, Setup.NewNodes: > 0 }).Take(6)).ToList();
        List<Hash> Traces() => [.. seeds.Select(seed => Play(seed).World.Trace.ToHash())];

        var first = Traces();

        Assert.Equal(first, Traces());
        Assert.Equal(seeds.Count, first.Distinct().Count());
    }

    private static Run Play(int seed)
    {
        try
        {
            return Run.Play(Script.Of(seed));
        }
        catch (Exception error)
        {
            throw new UnreachableException($"The simulator broke on {Script.Of(seed)}", error);
        }
    }
}
