using System.CommandLine;
using System.Text.Json;
using Kosto.Attestation.Certificates;
using Kosto.Cli.Money;
using Kosto.Cli.Serve;
using Kosto.Cli.Shell;
using Kosto.Common.Text;
using Kosto.Configuration;
using Kosto.Core.Text;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;

namespace Kosto.Cli.Doctor;

/// <summary><c>kosto doctor</c>.</summary>
internal sealed class DoctorCommand(Terminal terminal)
{
    private const int SomethingFailed = 1;

    private readonly TeeOptions _tee = new("the one that this machine has");
    private readonly ChainOptions _chain = new(terminal);
    private readonly Option<string> _contract =
        ParsedOptions.Text("--contract", "ADDRESS", "A channel contract to check, before a profile names one.");
    private readonly Option<bool> _selfTest =
        ParsedOptions.Flag("--self-test", "Also run a job through all three enclaves, in a private market.");
    private readonly Option<bool> _json = ParsedOptions.Flag("--json", "Print a JSON list of the findings.");

    public static Command Create(Terminal terminal)
    {
        var it = new DoctorCommand(terminal);
        var command = new KostoCommand(
            "doctor", "Check this machine's TEE, chain and gas money, and say what to do about each.", "kosto doctor", "kosto doctor --tee tdx --self-test")
        {
            it._selfTest,
            it._json,
            it._contract,
        };
        it._tee.AddTo(command);
        it._chain.AddEndpointAndWalletTo(command);
        command.SetAction(it.RunAsync);
        return command;
    }

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken cancellation)
    {
        var platform = _tee.ToEnclaves(parsed, _tee.Chosen(parsed) ?? PlatformDoctor.Detect());
        List<Finding> findings = [];
        await foreach (var finding in DoctorChecks.ExamineAsync(ExamineMarketAsync(parsed, cancellation), platform, parsed.GetValue(_selfTest), cancellation))
        {
            findings.Add(finding);
            if (!parsed.GetValue(_json))
            {
                Print(Names.Of(finding.Status), finding.Check, finding.Detail);
                Print("", "", finding.Advice);
            }
        }

        if (parsed.GetValue(_json))
        {
            terminal.Out.WriteLine(JsonSerializer.Serialize(findings, KostoJson.Options));
        }

        return findings.Exists(finding => finding.Status == Health.Failed) ? SomethingFailed : ExitCodes.Success;
    }

    /// <summary>
    /// The profiles are checked unless an option names something else, or there is none and the environment names a
    /// chain.
    /// </summary>
    private IAsyncEnumerable<Finding> ExamineMarketAsync(ParseResult parsed, CancellationToken cancellation)
    {
        var home = terminal.Home;
        var roles =
            Enum.GetValues<Role>().Where(role => File.Exists(Path.Combine(home.Root, Profile.FileName(role)))).ToList();
        var isNamed = _chain.NamesRpc(parsed) || parsed.Has(_contract) || _chain.Wallet(parsed) is not null;
        if (!isNamed && (roles.Count > 0 || !ChainOptions.HasRpcVariable))
        {
            return MarketDoctor.ExamineAsync(home, cancellation);
        }

        var endpoints = _chain.Rpc(parsed, roles is [var first, ..] ? Profile.TryRead(home, first) : null);
        return FirstStartDoctor.ExamineAsync(
            home, endpoints, parsed.Read(_contract, AddressText.Parse), _chain.Wallet(parsed), cancellation);
    }

    private void Print(string status, string check, string? text)
    {
        if (text is not null)
        {
            terminal.Out.WriteLine(Printable.Line($"{status,-9}{check,-16}{text}"));
        }
    }
}
