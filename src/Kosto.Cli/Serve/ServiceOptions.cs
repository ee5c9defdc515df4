using System.CommandLine;
using Kosto.Hosting;
using Kosto.Payments;
using Kosto.Protocol;

namespace Kosto.Cli;

/// <summary>The options that a broker and a node share.</summary>
internal sealed class ServiceOptions(Terminal terminal)
{
    private readonly TeeOptions _tee = new("simulated, which protects nothing");
    private readonly Option<bool> _allowSimulated = TypedOptions.Flag("--allow-simulated", "Use the simulated TEE although this is not a development chain.");
    private readonly Option<string> _minClaim = TypedOptions.Text("--min-claim", "AMOUNT", "Claim no lock on chain that is worth less. [default: the gas that it takes]");
    private readonly Option<string> _maxExposure = TypedOptions.Text("--max-exposure", "AMOUNT", "Refuse a channel that owes this much in such locks. [default: 20 claims]");
    private readonly Option<string> _withdrawAt = TypedOptions.Text("--withdraw-at", "AMOUNT", "Withdraw once this much is settled. [default: 100 times the gas]");

    public ChainOptions Chain { get; } = new(terminal);

    public void AddTo(Command command)
    {
        Chain.AddTo(command);
        _tee.AddTo(command);
        Array.ForEach<Option>([_allowSimulated, _minClaim, _maxExposure, _withdrawAt], command.Add);
    }

    public ServiceSettings ToSettings(ParseResult parsed, Profile profile, ServiceLogs logs)
    {
        var tee = _tee.Chosen(parsed) ?? TeeKind.Simulated;
        if (tee == TeeKind.Simulated)
        {
            logs.Warn(MarketRun.SimulatedWarning);
        }

        return new ServiceSettings(terminal.Home, profile, HomeWallets.Open(terminal.Home, profile.Wallet, () => Passwords.Read(terminal)), logs)
        {
            AllowSimulated = parsed.Has(_allowSimulated),
            Enclaves = _tee.ToEnclaves(parsed, tee),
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
}
