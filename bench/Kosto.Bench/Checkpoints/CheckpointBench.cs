using System.CommandLine;
using Kosto.Bench.Meter;
using Kosto.Storage.Cache;

namespace Kosto.Bench.Checkpoints;

/// <summary>Whether programs from elsewhere resume exactly, and what checkpoints cost in time and in bytes.</summary>
internal static class CheckpointBench
{
    private const string Delta = "delta";
    private const long CacheBytes = 4L << 30;

    private static readonly Option<string> Only = new Option<string>("--only") { Description = "Measure one thing." }
        .AcceptOnlyFromAmong([.. OutsideProgram.All.Select(program => program.Name), Delta]);

    private static readonly Option<int> Rounds = new("--rounds")
    {
        Description = "Paired rounds of each timing.",
        DefaultValueFactory = _ => 7,
    };

    private static readonly Option<int> Stops = new("--stops")
    {
        Description = "How often each program is stopped at random, and resumed in a new instance.",
        DefaultValueFactory = _ => 3,
    };

    private static readonly Option<int> Seed = new("--seed") { Description = "Chooses where they are stopped." };

    private static readonly Option<bool> ProcessorTime = new("--cpu-time")
    {
        Description = "Use this process's processor time, for a machine that is not idle.",
    };

    private static readonly Option<string> Folder = new("--folder")
    {
        Description = "Where to keep the programs from npm and their compiled code.",
        DefaultValueFactory = _ => ProgramFolder.DefaultPath,
    };

    public static Command Command()
    {
        var command = new Command("checkpoints", "Stops and resumes four programs, and measures what that costs.")
        {
            Only, Rounds, Stops, Seed, ProcessorTime, Folder,
        };
        command.SetAction(Run);
        return command;
    }

    private static void Run(ParseResult parsed)
    {
        var only = parsed.GetValue(Only);
        Func<double> clock = parsed.GetValue(ProcessorTime)
            ? () => Environment.CpuUsage.TotalTime.TotalSeconds
            : Clocks.Wall;
        var folder = new ProgramFolder(Path.GetFullPath(parsed.GetRequiredValue(Folder)));
        var cache = new FolderCache(folder.PathOf("compiled/checkpoints"), CacheBytes, TimeProvider.System);
        var programs = OutsideProgram.All.Where(program => only is null || only == program.Name).ToList();
        if (programs.Count > 0)
        {
            folder.Install();
        }

        foreach (var program in programs)
        {
            using var job = new OutsideJob(program, folder, cache);
            var trial = new CheckpointTrial(job, clock);
            Console.WriteLine(program.Title);
            Console.WriteLine($"  {trial.Compile()}");
            Console.WriteLine($"  {trial.ResumeAtRandom(parsed.GetValue(Stops), new Random(parsed.GetValue(Seed)))}");
            Console.WriteLine($"  {trial.TimeUnpaused(parsed.GetValue(Rounds))}");
            Console.WriteLine($"  {trial.TimePauses(parsed.GetValue(Rounds))}");
        }

        if (only is null or Delta)
        {
            Console.WriteLine(DeltaTrial.Measure(clock));
        }
    }
}
