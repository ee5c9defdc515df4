using System.CommandLine;
using System.Text.Json;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Pki;
using Kosto.Cli.Shell;
using Kosto.Common.Evidence;
using Kosto.Common.Policies;
using Kosto.Common.Text;
using Kosto.Core.Text;
using static Kosto.Cli.Shell.ParsedOptions;

namespace Kosto.Cli.Attestation;

/// <summary>
/// <c>kosto attestation verify</c>. It trusts the vendors' roots and no others, and needs no network.
/// </summary>
internal sealed class AttestationCommand(Terminal terminal)
{
    private const int Rejected = 1;

    private readonly Argument<string> _folder = new("DIR") { Description = "quote.bin and collateral.json, or report.bin, vcek.der (or vlek.der) and chain.pem." };
    private readonly Option<string> _at =
        Text("--at", "TIME", "Verify as of this time, such as 2026-03-01T12:00:00Z. [default: now]");
    private readonly Option<bool> _json = Flag("--json", "Print one JSON object, for a rejection too.");

    public static Command Create(Terminal terminal) =>
        new("attestation", "Check evidence from SGX, TDX or SEV-SNP hardware, or write a release's policy.")
        {
            new AttestationCommand(terminal).CreateVerify(),
            new ReleasePolicyCommand(terminal).Create(),
        };

    private static IEnumerable<(string Label, object? Value)> Rows(VerdictSummary summary) =>
    [
        ("verdict", summary.RejectReason is null ? summary.Verdict : $"{summary.Verdict} ({summary.RejectReason})"),
        ("kind", summary.Version is null ? summary.Kind : $"{summary.Kind}, version {summary.Version}"),
        ("product", summary.Details.Product),
        ("measurement", summary.Measurement),
        .. (summary.Details.Rtmr ?? []).Select((rtmr, index) => ($"rtmr{index}", (object?)rtmr)),
        ("report data", summary.ReportData),
        ("debug", summary.Debug is { } debug ? debug ? "on" : "off" : null),
        ("exposure", summary.Details.Exposure),
        ("guest policy", summary.Details.GuestPolicy),
        ("vmpl", summary.Details.Vmpl),
        ("alias check", summary.Details.AliasCheck is { } isComplete ? isComplete ? "complete" : "not complete" : null),
        ("mitigations", summary.Details.MitigationVector),
        ("machine", summary.Details.Machine),
        ("tcb", summary.Details.ReportedTcb),
        ("tcb status", summary.TcbStatus),
        ("tcb evaluation", summary.Details.TcbEvaluationDataNumber),
        ("advisories", summary.AdvisoryIds.Count > 0 ? string.Join(", ", summary.AdvisoryIds) : null),
        ("revocation", summary.Details.RevocationChecked == false ? "not checked: the folder has no crl.der" : null),
        ("valid until", summary.ValidUntil?.ToString("u")),
    ];

    private KostoCommand CreateVerify()
    {
        var command = new KostoCommand(
            "verify",
            "Check, offline, that evidence is genuine. Exits with 0 if it is verified and 1 if it is rejected.",
            "kosto attestation verify evidence/",
            "kosto attestation verify evidence/ --at 2026-03-01T00:00:00Z --json")
        {
            _folder,
            _at,
            _json,
        };
        command.SetAction(Verify);
        return command;
    }

    private int Verify(ParseResult parsed)
    {
        var time = parsed.Read(_at, TimeText.Parse) ?? TimeProvider.System.GetUtcNow();
        var (kind, verdict) = EvidenceFolder.Verify(parsed.GetRequiredValue(_folder), TrustRoots.Vendors, time);
        var summary = VerdictSummary.Of(kind, verdict);
        if (parsed.GetValue(_json))
        {
            terminal.Out.WriteLine(JsonSerializer.Serialize(summary, KostoJson.Options));
            return verdict.Rejection is null ? ExitCodes.Success : Rejected;
        }

        foreach (var (label, value) in Rows(summary).Where(row => row.Value is not null))
        {
            terminal.Out.WriteLine(Printable.Line($"{label,-16}{value}"));
        }

        if (verdict.Rejection is not { } rejection)
        {
            return ExitCodes.Success;
        }

        terminal.Say("rejected", $"{rejection.Cause}.");
        var hint = rejection.Reason is RejectReason.Expired or RejectReason.NotYetValid
            ? "To verify as of another time, pass --at TIME."
            : AttestationHints.For(rejection.Reason);
        if (hint is not null)
        {
            terminal.Say("hint", hint);
        }

        return Rejected;
    }
}
