using System.CommandLine;
using Kosto.Attestation;
using Kosto.Hosting;
using Kosto.Payments;
using Kosto.Protocol;
using Microsoft.Extensions.Logging;

namespace Kosto.Cli;

/// <summary>The options that a broker and a node share.</summary>
internal sealed class ServiceOptions(Terminal terminal)
{
    private readonly Option<string> _tee = TypedOptions.Text("--tee", "KIND", "simulated, sgx, tdx or snp. [default: simulated, which protects nothing]");
    private readonly Option<bool> _allowSimulated = TypedOptions.Flag("--allow-simulated", "Use the simulated TEE although this is not a development chain.");
    private readonly Option<string> _pccs = TypedOptions.Text("--pccs", "URL", "Fetch Intel's collateral from this PCCS. [default: Intel's service]");
    private readonly Option<string> _kds = TypedOptions.Text("--kds", "URL", "Fetch AMD's collateral from this mirror. [default: AMD's service]");
    private readonly Option<string> _minClaim = TypedOptions.Text("--min-claim", "AMOUNT", "Claim no lock on chain that is worth less. [default: the gas that it takes]");
    private readonly Option<string> _maxExposure = TypedOptions.Text("--max-exposure", "AMOUNT", "Refuse a channel that owes this much in such locks. [default: 20 claims]");
    private readonly Option<string> _withdrawAt = TypedOptions.Text("--withdraw-at", "AMOUNT", "Withdraw once this much is settled. [default: 100 times the gas]");

    public ChainOptions Chain { get; } = new(terminal);

    public void AddTo(Command command)
    {
        Chain.AddTo(command);
        Array.ForEach<Option>([_tee, _allowSimulated, _pccs, _kds, _minClaim, _maxExposure, _withdrawAt], command.Add);
    }

    public ServiceSettings ToSettings(ParseResult parsed, Profile profile, ILoggerFactory logs)
    {
        var tee = parsed.Read(_tee, ParseTee) ?? TeeKind.Simulated;
        var (pccs, kds) = (parsed.GetValue(_pccs) is { } intel ? Profile.ParseUrl(intel) : null, parsed.GetValue(_kds) is { } amd ? Profile.ParseUrl(amd) : null);
        if (tee == TeeKind.Simulated)
        {
            terminal.Say("warning", MarketRun.SimulatedWarning);
        }

        return new ServiceSettings(terminal.Home, profile, HomeWallets.Open(terminal.Home, profile.Wallet, () => Passwords.Read(terminal)), logs)
        {
            AllowSimulated = parsed.Has(_allowSimulated),
            Enclaves = options => options with
            {
                Tee = tee,
                Collateral = options.Collateral with { IntelUrl = pccs ?? options.Collateral.IntelUrl, AmdUrl = kds ?? options.Collateral.AmdUrl },
            },
        };
    }

    public WatchPolicy ToWatchPolicy(ParseResult parsed, Address token) => new()
    {
        MinClaim = parsed.ReadAmount(_minClaim, token),
        MaxExposure = parsed.ReadAmount(_maxExposure, token),
        WithdrawAt = parsed.ReadAmount(_withdrawAt, token),
    };

    /// <summary>A development chain has a block each second, and costs nothing to ask.</summary>
    public static TimeSpan TickInterval(Profile profile) => TimeSpan.FromSeconds(profile.Deployment().IsDevelopment() ? 1 : 4);

    /// <summary>Prints "ready", and returns on Ctrl+C or SIGTERM.</summary>
    public static async Task ServeAsync(Terminal terminal, CancellationToken cancellation)
    {
        terminal.Out.WriteLine("ready");
        await Task.Delay(Timeout.Infinite, cancellation).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    private static TeeKind ParseTee(string text) => Enum.GetValues<TeeKind>().Cast<TeeKind?>().FirstOrDefault(kind => Names.Of(kind.GetValueOrDefault()) == text)
        ?? throw new KostoException(KostoError.InvalidInput, $"'{text}' is not a platform.", "Write simulated, sgx, tdx or snp.");
}
