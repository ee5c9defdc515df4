using System.CommandLine;
using Kosto.Cli.Money;
using Kosto.Cli.Run;
using Kosto.Cli.Shell;
using Kosto.Common.Text;
using Kosto.Configuration;
using Kosto.Core.Text;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Server.Services;

namespace Kosto.Cli.Serve;

/// <summary>The options that a broker and a node share.</summary>
internal sealed class ServiceOptions(Terminal terminal)
{
    private readonly TeeOptions _tee = new("simulated, which protects nothing");
    private readonly Option<bool> _allowSimulated =
        ParsedOptions.Flag("--allow-simulated", "Use the simulated TEE although this is not a development chain.");
    private readonly Option<string> _minClaim = ParsedOptions.Text(
        "--min-claim", "AMOUNT", "What claiming one lock on chain costs. A token needs it. [default: 103,000 gas]");
    private readonly Option<string> _maxExposure = ParsedOptions.Text(
        "--max-exposure",
        "AMOUNT",
        "The most that a node may lose to one broker, and the most credit for a client. A token needs it. [default: 20 claims and 4 a slot]");
    private readonly Option<string> _withdrawAt = ParsedOptions.Text(
        "--withdraw-at",
        "AMOUNT",
        "Withdraw once this much is settled. A token needs it. [default: 100 times the gas]");
    private readonly Option<string> _unbonded = ParsedOptions.Text(
        "--unbonded-jobs",
        "N",
        $"Jobs that a client may run beyond its credit without a bond. [default: {WatchPolicy.DefaultUnbondedLocks}]");
    private readonly Option<string> _minWindow = ParsedOptions.Text(
        "--min-window",
        "TIME",
        "Take no new channel with a shorter window. [default: 3d, and any on a development chain]");
    private readonly Option<string> _margin = ParsedOptions.Text(
        "--margin", "TIME", "The longest outage of the chain that locks must outlast, up to 12h. [default: 30m]");
    private readonly Option<string> _maxBlockAge = ParsedOptions.Text(
        "--max-block-age",
        "TIME",
        "Stop trading while the newest block is older. [default: 5m, and never on a development chain]");
    private readonly Option<string> _poll = ParsedOptions.Text(
        "--poll",
        "TIME",
        "The time between looks at the chain while nothing calls for one. [default: 1m, and 1s on a development chain]");
    private readonly Option<string> _heartbeat = ParsedOptions.Text(
        "--heartbeat",
        "on|off",
        "Make a quiet chain mine a block, with an empty transfer. [default: on where a chain may mine no empty blocks]");
    private readonly Option<bool> _fullHistory =
        ParsedOptions.Flag("--full-history", "Take no work until all of the contract's events have been read.");

    public ChainOptions Chain { get; } = new(terminal);

    public void AddTo(Command command)
    {
        Chain.AddTo(command);
        _tee.AddTo(command);
        Array.ForEach<Option>(
            [_allowSimulated, _minClaim, _maxExposure, _withdrawAt, _unbonded, _minWindow, _margin, _maxBlockAge],
            command.Add);
        Array.ForEach<Option>([_poll, _heartbeat, _fullHistory], command.Add);
    }

    public bool IsSimulated(ParseResult parsed) => _tee.Chosen(parsed) is null or TeeKind.Simulated;

    public bool AllowsSimulated(ParseResult parsed) => parsed.Has(_allowSimulated);

    public ServiceSettings ToSettings(ParseResult parsed, Profile profile, ServiceLogs logs)
    {
        var tee = _tee.Chosen(parsed) ?? TeeKind.Simulated;
        if (tee == TeeKind.Simulated)
        {
            logs.Warn(MarketRun.SimulatedWarning);
        }

        return new ServiceSettings(terminal.Home, profile, HomeWallets.Open(terminal.Home, profile.Wallet, () => Passwords.Read(terminal)), logs.Factory)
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
        UnbondedLocks = parsed.ReadCount(_unbonded, 0, ChannelState.MaxLocks) ?? WatchPolicy.DefaultUnbondedLocks,
        MinWindowSeconds = (long?)parsed.Read(_minWindow, ChannelOpenCommand.ParseWindow)?.TotalSeconds,
        Margin = parsed.Read(_margin, ParseMargin) ?? default,
        PollSeconds = parsed.Read(_poll, ParsePoll),
        SendsHeartbeat = parsed.Read(_heartbeat, ParseSwitch),
        NeedsFullHistory = parsed.Has(_fullHistory),
        MaxBlockAgeSeconds = (long?)parsed.Read(_maxBlockAge, QuantityText.ParseTime)?.TotalSeconds,
    };

    private static Margin ParseMargin(string text) => (long)QuantityText.ParseTime(text).TotalSeconds is >= Timing.MarginSeconds and <= Margin.MostSeconds and var seconds
        ? new Margin(seconds)
        : throw new KostoException(KostoError.InvalidInput, $"'{text}' is out of range.", "Give from 30m to 12h.");

    /// <summary>A development chain has a block each second, and costs nothing to ask.</summary>
    public static TimeSpan TickInterval(Profile profile) =>
        TimeSpan.FromSeconds(profile.Deployment().IsDevelopment() ? 1 : 4);

    private static long ParsePoll(string text)
    {
        var seconds = (long)QuantityText.ParseTime(text).TotalSeconds;
        return seconds is >= 1 and <= WatchPolicy.DefaultMaxBlockAgeSeconds
            ? seconds
            : throw new KostoException(
                KostoError.InvalidInput,
                $"'{text}' is out of range.",
                "Give from 1s to 5m. A longer time would use up the margin for deadlines.");
    }

    private static bool ParseSwitch(string text) =>
        text is "on" or "off"
            ? text == "on"
            : throw new KostoException(KostoError.InvalidInput, $"'{Printable.Line(text, 40)}' is neither on nor off.");
}
