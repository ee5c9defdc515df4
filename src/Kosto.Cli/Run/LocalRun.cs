using Kosto.Cli.Shell;

namespace Kosto.Cli.Run;

/// <summary>The way of running that <c>--local</c> chooses.</summary>
internal static class LocalRun
{
    public static async Task<JobResult> RunAsync(
        Terminal terminal, JobRequest request, JobOutput output, CancellationToken cancellation)
    {
        var result = await new LocalRunner(terminal.Home, TimeProvider.System, Entropy.System)
            .RunAsync(request, output, new UnitsSoFar(terminal), cancellation);
        terminal.Say("units", $"{result.Units} (local run, nothing paid)");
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
