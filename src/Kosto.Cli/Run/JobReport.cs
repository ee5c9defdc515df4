using System.Text.Json;
using Kosto.Client.Local;
using Kosto.Common.Text;

namespace Kosto.Cli.Run;

/// <summary>What <c>--report</c> writes. Later versions may add keys.</summary>
internal sealed record JobReport(
    JobId? Job, Outcome Outcome, int? ExitCode, Units Units, Amount Paid, TeeKind? Tee, Units TotalUnits)
{
    public static JobReport Of(JobResult result) =>
        new(
            result.JobId,
            result.Outcome,
            result.ExitCode,
            result.Units,
            result.Bill.Total,
            result.Tee,
            result.TotalUnits);

    public static void CheckPlace(string path) => HostFiles.Writing(path, () =>
    {
        // What exists is left unopened: it may be a pipe, whose reader would take the close for the end.
        if (!File.Exists(path))
        {
            File.Create(path, bufferSize: 1, FileOptions.DeleteOnClose).Dispose();
        }
    });

    public void Write(string path) =>
        HostFiles.Writing(
            path, () => File.WriteAllText(path, JsonSerializer.Serialize(this, KostoJson.Options) + "\n"));
}
