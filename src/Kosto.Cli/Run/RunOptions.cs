using System.CommandLine;
using Kosto.Cli.Shell;
using Kosto.Common.Text;
using Kosto.Payments.Channels;
using static Kosto.Cli.Shell.ParsedOptions;

namespace Kosto.Cli.Run;

/// <summary>The arguments and options that describe a job, wherever it runs.</summary>
internal sealed class RunOptions(
    string maxPriceDescription =
        "The most that the whole job may cost, such as 0.01eth. [default: twice the going rate, up to 0.01eth]")
{
    public const string GuestArgumentsName = "ARGS";

    private readonly ProgramOptions _program = new();
    private readonly Argument<string[]> _arguments =
        new(GuestArgumentsName) { Description = "The program's arguments, after --." };
    private readonly Option<string[]> _folders =
        Repeated("--dir", "HOST[::GUEST]", "Copy a folder or a file in, at GUEST or in /. HOST is never written.");
    private readonly Option<string[]> _environment = Repeated(
        "--env",
        "NAME=VALUE",
        "Set a variable. NAME alone passes on its value here, which keeps a secret off the command line.");
    private readonly Option<string> _budget =
        Text("--budget", "UNITS", "The most work, such as 5M or 1e9. [default: 1e12]");
    private readonly Option<string> _memory = Text("--memory", "SIZE", "The most memory, up to 4GiB. [default: 1GiB]");
    private readonly Option<string> _storage =
        Text("--storage", "SIZE", "The most that stdin, output and files hold together, up to 16GiB. [default: 3GiB]");
    private readonly Option<string> _timeout = Text(
        "--timeout", "TIME", "Give up after this long, such as 90s or 1h30m. [default: 1h, and none with --local]");
    private readonly Option<string> _seed =
        Text("--seed", "HEX", "Fix the program's randomness, to repeat a run. [default: fresh and secret]");
    private readonly Option<string> _maxPrice = Text("--max-price", "AMOUNT", maxPriceDescription);
    private readonly Option<string> _maxBond = Text(
        "--max-bond",
        "AMOUNT",
        "The most to post as a bond, which lets more jobs run at once. [default: a quarter of the deposit, up to 0.01eth]");
    private readonly Option<string> _reward =
        Text("--reward", "AMOUNT", "Pay this fixed price in place of a price per unit.");
    private readonly Option<string> _alpha =
        Text("--alpha", "FRACTION", "The share of the price that pays for work. The rest pays for delivery.");
    private readonly Option<string> _retries =
        Text("--retries", "N", "Try again up to N times if a node fails. [default: 1, or 3 with --checkpoint-every]");
    private readonly Option<string> _checkpointEvery = CheckpointEveryOption();
    private readonly Option<bool> _noCheckpoints =
        Flag("--no-checkpoints", "Take none, so that a job which is cut short must start again. It compiles sooner.");
    private readonly Option<string[]> _avoid =
        Repeated("--avoid", "ADDRESS", "Never run on the node with this account.");

    public static Option<string> CheckpointEveryOption() => Text(
        "--checkpoint-every",
        "UNITS",
        "The work between checkpoints. A lost node costs at most twice that. [default: 5e10, or more for a large job]");

    public void AddTo(Command command)
    {
        command.Add(_program.File);
        command.Add(_arguments);
        command.Add(_program.Libraries);
        Array.ForEach<Option>(
            [_folders, _environment, _budget, _memory, _storage, _timeout, _seed, _maxPrice, _maxBond, _reward, _alpha, _retries, _avoid],
            command.Add);
        command.Add(_checkpointEvery);
        command.Add(_noCheckpoints);
    }

    /// <summary>
    /// Loads the program and gives the checked request, without stdin. Amounts are read as the native coin's.
    /// </summary>
    public JobRequest ToRequest(ParseResult parsed, Terminal terminal, CancellationToken cancellation)
    {
        RawText.RequireUtf8Arguments([.. parsed.GetValue(_arguments) ?? [], .. parsed.GetValue(_environment) ?? []]);
        var defaults = new JobRequest(_program.Load(parsed, terminal, cancellation));
        var copied = (parsed.GetValue(_folders) ?? []).Select(FolderOf).ToLookup(each => File.Exists(each.HostPath));
        var request = InCurrency(parsed, Address.NativeCoin, defaults) with
        {
            Arguments = parsed.GetValue(_arguments) ?? [],
            Environment = EnvironmentOf(parsed.GetValue(_environment) ?? []),
            Folders = [.. copied[false]],
            Files = [.. copied[true].Select(FileOf)],
            Budget = parsed.Read(_budget, QuantityText.ParseUnits) ?? defaults.Budget,
            MemoryBytes = parsed.Read(_memory, QuantityText.ParseBytes) ?? defaults.MemoryBytes,
            StorageBytes = parsed.Read(_storage, QuantityText.ParseBytes) ?? defaults.StorageBytes,
            Timeout = parsed.Read(_timeout, QuantityText.ParseTime),
            Seed = parsed.Read(_seed, text => new ReadOnlyMemory<byte>(QuantityText.ParseSeed(text))) ?? default,
            Alpha = parsed.Read(_alpha, QuantityText.ParseFraction),
            ChosenRetries = parsed.Read(_retries, QuantityText.ParseCount),
            CheckpointEvery = parsed.Read(_checkpointEvery, QuantityText.ParseUnits),
            Checkpoints = !parsed.Has(_noCheckpoints),
            AvoidNodes = parsed.GetValue(_avoid) ?? [],
        };
        request.Validate();
        FolderWarnings.Show(terminal, request);
        return request;
    }

    /// <summary>
    /// Reads the amounts again once the market's currency is known, which refuses <c>eth</c> for a token.
    /// </summary>
    public async Task<JobRequest> InMarketCurrencyAsync(
        ParseResult parsed, KostoClient client, JobRequest request, CancellationToken cancellation)
    {
        var channels =
            await client.Session.Party.Store.ReadAsync(reader => ChannelAdmin.List(reader, Ledgers.Live), cancellation);
        var currency =
            channels.Select(channel => channel.Facts.Token).FirstOrDefault(token => token != Address.NativeCoin);
        _ = MaxBond(parsed, currency);
        return InCurrency(parsed, currency, request);
    }

    public Amount? MaxBond(ParseResult parsed, Address token = default) => parsed.ReadAmount(_maxBond, token);

    private JobRequest InCurrency(ParseResult parsed, Address token, JobRequest request) => request with
    {
        MaxPrice = parsed.ReadAmount(_maxPrice, token),
        Reward = parsed.ReadAmount(_reward, token),
    };

    private static JobFolder FolderOf(string text) => text.LastIndexOf("::", StringComparison.Ordinal) is >= 0 and var split
        ? new JobFolder(text[..split], text[(split + 2)..])
        : new JobFolder(text);

    /// <summary>A guest path that can only be a folder's, such as <c>/data/</c>, gets the file's name.</summary>
    private static JobFile FileOf(JobFolder copied)
    {
        var (host, guest) = copied;
        var isFolder = guest == "." || guest.EndsWith('/') || guest.EndsWith("/.", StringComparison.Ordinal);
        return new JobFile(host, isFolder ? $"{guest.TrimEnd('/')}/{Path.GetFileName(host)}" : guest);
    }

    private static Dictionary<string, string> EnvironmentOf(string[] assignments)
    {
        var variables = new Dictionary<string, string>();
        foreach (var parts in assignments.Select(text => text.Split('=', 2)))
        {
            variables[parts[0]] = parts is [_, var value]
                ? value
                : Environment.GetEnvironmentVariable(parts[0])
                    ?? throw UsageErrors.Usage(
                        $"--env: '{parts[0]}' has no value, and is not set here.", "Write --env NAME=VALUE.");
            RawText.RequireUtf8Variable(parts[0], variables[parts[0]]);
        }

        return variables;
    }
}
