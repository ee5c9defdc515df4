using System.CommandLine;
using System.Text.Json;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;
using Kosto.Cli.Shell;
using Kosto.Common.Policies;
using Kosto.Common.Receipts;
using Kosto.Common.Text;
using static Kosto.Cli.Shell.ParsedOptions;

namespace Kosto.Cli.Receipts;

/// <summary><c>kosto receipt verify</c>. It needs no network, wallet or profile.</summary>
internal sealed class ReceiptCommand(Terminal terminal)
{
    private readonly Argument<string> _file =
        new("FILE") { Description = "A receipt, as `kosto run --receipt` saves it." };
    private readonly Option<string> _policy =
        Text("--policy", "FILE", "The enclaves that you trust. A receipt from real hardware needs it.");
    private readonly Option<string> _at = Text(
        "--at", "TIME", "Judge the vendor's collateral as of this time, such as 2026-03-01T12:00:00Z. [default: now]");
    private readonly Option<bool> _json = Flag("--json", "Print one JSON object.");
    private readonly PartOptions _parts = new();

    public static Command Create(Terminal terminal) =>
        new("receipt", "Check what an enclave says of a job.") { new ReceiptCommand(terminal).CreateVerify() };

    private static AttestationPolicy DefaultPolicy(TeeKind tee) => tee == TeeKind.Simulated
        ? AttestationPolicy.AnySimulated
        : throw UsageErrors.Usage(
            $"The receipt is from {Names.Of(tee)} hardware, which signs for any program. Only a policy says which measurements are Kosto's runner.", "Pass --policy FILE.");

    private KostoCommand CreateVerify()
    {
        var command = new KostoCommand(
            "verify",
            "Check, offline, that an attested enclave ran a program on an input and gave an output.",
            "kosto receipt verify receipt.json",
            "kosto receipt verify receipt.json --policy policy.json --program wordcount.wasm --stdin book.txt --stdout counts.txt")
        {
            _file,
        };
        _parts.AddTo(command);
        Array.ForEach<Option>([_policy, _at, _json], command.Add);
        command.SetAction(Verify);
        return command;
    }

    private void Verify(ParseResult parsed)
    {
        var file = ReceiptFile.Read(parsed.GetRequiredValue(_file));
        var policy = parsed.GetValue(_policy) is { } path ? PolicyFile.Read(path) : DefaultPolicy(file.Runner.Kind);
        var verified = file.Verify(
            policy, AttestationHints.Verifier, parsed.Read(_at, TimeText.Parse) ?? TimeProvider.System.GetUtcNow());
        var given = _parts.Read(parsed).ToList();
        given.ForEach(part => verified.Check(part.Part, part.Digest));

        var report = ReceiptReport.Of(verified, given.Select(part => part.Part).ToHashSet());
        if (parsed.GetValue(_json))
        {
            terminal.Out.WriteLine(JsonSerializer.Serialize(report, KostoJson.Options));
        }
        else
        {
            report.Print(terminal.Out);
        }

        terminal.Say(report.ProvesHardware ? "The receipt is valid."
            : report.Tee == TeeKind.Simulated ? "The receipt is consistent, but its enclave was simulated: anyone could have made it."
            : "The receipt is consistent, but its evidence is under a test root: whoever holds that root's key could have made it.");
    }
}
