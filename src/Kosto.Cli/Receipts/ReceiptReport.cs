using Kosto.Attestation.Certificates;
using Kosto.Common.Receipts;
using Kosto.Core.Receipts;

namespace Kosto.Cli.Receipts;

/// <summary>What <c>kosto receipt verify</c> prints. Later versions may add keys.</summary>
internal sealed record ReceiptReport(
    JobId Job, int Attempt, Outcome Outcome, int? ExitCode, Units Units, TeeKind Tee, string Measurement, bool ProvesHardware, IReadOnlyList<ReceiptReport.PartLine> Parts)
{
    public static ReceiptReport Of(VerifiedReceipt verified, IReadOnlySet<JobPart> matched) => new(
        verified.Receipt.Job, verified.Receipt.Attempt, verified.Receipt.Outcome, verified.ExitCode, verified.Receipt.Units,
        verified.Runner.Kind, verified.Runner.Claims.Measurement, verified.Runner is { Kind: not TeeKind.Simulated, UnderTestRoot: false },
        [.. Enum.GetValues<JobPart>().Select(part => new PartLine(part, verified.Digests.TryGetValue(part, out var digest) ? digest : null, matched.Contains(part)))]);

    public void Print(TextWriter output)
    {
        Line("job", Job.ToString());
        Line("attempt", $"{Attempt}");
        Line(
            "outcome",
            Names.Of(Outcome) + (Outcome == Outcome.Exited && ExitCode is { } code ? $" with code {code}" : ""));
        Line("units", Units.ToString());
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
