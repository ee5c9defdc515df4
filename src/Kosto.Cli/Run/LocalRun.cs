using Kosto.Cli.Shell;

namespace Kosto.Cli.Run;

/// <summary>The way of running that <c>--local</c> chooses.</summary>
internal static class LocalRun
{
    public static async Task<JobResult> RunAsync(
        Terminal terminal, JobRequest request, JobOutput output, CancellationToken cancellation)
    {
        var result = await new LocalRunner(terminal.Home, TimeProvider.System, Entropy.System)
            .RunOrStopAsync(request, output, new UnitsSoFar(terminal), cancellation);
        var inAll = result.TotalUnits == result.Units ? "" : $", and {result.TotalUnits} from the program's start";
        terminal.Say("units", $"{result.Units} (local run, nothing paid){inAll}");
        return result;
    }

    private sealed class UnitsSoFar(Terminal terminal) : IProgress<JobProgress>
    {
        public void Report(JobProgress value)
        {
            if (value.Stage == JobStage.Running)
            {
                terminal.ShowStatus($"running: {value.Units} units");
            }
            else if (value is { Stage: JobStage.Waiting, Detail: { } reason })
            {
                terminal.Say("waiting", reason);
            }
            else
            {
                terminal.ClearStatus();
            }
        }
    }
}
