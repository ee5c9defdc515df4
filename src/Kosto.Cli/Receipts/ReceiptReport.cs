using Kosto.Attestation.Certificates;
using Kosto.Common.Receipts;
using Kosto.Core.Receipts;

namespace Kosto.Cli.Receipts;

/// <summary>What <c>kosto receipt verify</c> prints. Later versions may add keys.</summary>
internal sealed record ReceiptReport(
    JobId Job, int Attempt, Outcome Outcome, int? ExitCode, Units Units, TeeKind Tee, string Measurement, bool ProvesHardware, IReadOnlyList<ReceiptReport.PartLine> Parts)
{
    /// <summary>The program's work from its start, which all the runners together did.</summary>
    public Units TotalUnits { get; init; }

    /// <summary>How many checkpoints the run went on from. Each has a verified runner.</summary>
    public int Resumptions { get; init; }

    public static ReceiptReport Of(VerifiedReceipt verified, IReadOnlySet<JobPart> matched)
    {
        PartLine LineOf(JobPart part) =>
            new(part, verified.Digests.TryGetValue(part, out var digest) ? digest : null, matched.Contains(part));

        var receipt = verified.Receipt;
        var runner = verified.Runner;
        return new ReceiptReport(
            receipt.Job, receipt.Attempt, receipt.Outcome, verified.ExitCode, receipt.JobUnits(), runner.Kind,
            runner.Claims.Measurement, verified.ProvesHardware, [.. Enum.GetValues<JobPart>().Select(LineOf)])
        {
            TotalUnits = receipt.TotalUnits(),
            Resumptions = verified.EarlierRunners.Count,
        };
    }

    public void Print(TextWriter output)
    {
        Line("job", Job.ToString());
        Line("attempt", $"{Attempt}");
        Line(
            "outcome",
            Names.Of(Outcome) + (Outcome == Outcome.Exited && ExitCode is { } code ? $" with code {code}" : ""));
        Line("units", Units.ToString());
        if (Resumptions > 0)
        {
            Line("resumed", $"from {Resumptions} checkpoint(s) of verified enclaves, for {TotalUnits} units in all");
        }

        Line("enclave", $"{Names.Of(Tee)}, measurement {Measurement}");
        foreach (var line in Parts)
        {
            Line(DisclosedParts.NameOf(line.Part), line switch
            {
                { Sha256: null } => "not disclosed",
                { Matched: true } => $"{line.Sha256} matches",
                _ when line.Sha256 == Hash.Of([]) => $"{line.Sha256} empty",
                _ when line.Sha256 == default(Hash) => "never loaded: the job ended first",
                _ => $"{line.Sha256}",
            });
        }

        void Line(string label, string value) => output.WriteLine($"{label,-13} {value}");
    }

    /// <param name="Part">Which part.</param>
    /// <param name="Sha256">Null unless it is disclosed.</param>
    /// <param name="Matched">The verifier gave this part, and it is the job's.</param>
    internal sealed record PartLine(JobPart Part, Hash? Sha256, bool Matched);
}
