using System.Globalization;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Serialization;
using Kosto.BrokerApi.Http;
using Kosto.Common.Text;
using Kosto.Core.Text;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Storage.Files;

namespace Kosto.Configuration;

/// <summary>
/// The chain that a role trusts, its wallet and its brokers: <c>profile.json</c> for the client, and <c>broker.json</c>
/// or <c>node.json</c> for a service. People may edit it.
/// </summary>
internal sealed record Profile
{
    private const int CurrentVersion = 1;

    private static readonly JsonSerializerOptions Readable = new(KostoJson.Options)
    {
        WriteIndented = true,
        DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull,
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    public int Version { get; init; } = CurrentVersion;

    /// <summary>Tried in order. Those with one account are replicas, between which a job moves freely.</summary>
    public required IReadOnlyList<Uri> Brokers { get; init; }

    /// <summary>
    /// Nodes that are paid directly, kept so that their jobs and channels are found again. None is used unless it is
    /// named.
    /// </summary>
    public IReadOnlyList<Uri>? Nodes { get; init; }

    public required ChainEndpoints Rpc { get; init; }

    /// <summary>
    /// Whether <c>KOSTO_RPC</c> goes before <see cref="Rpc"/>, as it does in a profile that was read from its file.
    /// </summary>
    [JsonIgnore]
    public bool YieldsToRpcVariable { get; init; }

    public required long ChainId { get; init; }

    public required Address Contract { get; init; }

    public required string Wallet { get; init; }

    /// <summary>An attestation policy's file, relative to the home folder.</summary>
    public string? Policy { get; init; }

    /// <summary>A node's currency, for a start at which no broker answers.</summary>
    public Address? Token { get; init; }

    /// <summary>The largest bond that the client posts in a channel, in the currency's smallest unit.</summary>
    public Amount? MaxBond { get; init; }

    public ConfirmationRule? Confirmations { get; init; }

    public ChainFamily? ChainFamily { get; init; }

    public int? MaxTxBytes { get; init; }

    public Amount? MaxGasPrice { get; init; }

    public Amount? MaxTxFee { get; init; }

    /// <summary>A broker's PostgreSQL URL, in place of its SQLite file.</summary>
    public string? Database { get; init; }

    /// <summary>A broker's S3 bucket, in place of its folder of blobs.</summary>
    public string? Blobs { get; init; }

    /// <summary>
    /// A PEM file, relative to the home folder, of authorities to trust for brokers' TLS certificates besides the
    /// system's.
    /// </summary>
    public string? Ca { get; init; }

    /// <summary>Allows plain HTTP to a broker on another machine.</summary>
    public bool? InsecureHttp { get; init; }

    public static string FileName(Role role) => role == Role.Client ? "profile.json" : $"{role.Name()}.json";

    public static Profile? TryRead(KostoHome home, Role role = Role.Client)
    {
        var path = Path.Combine(home.Root, FileName(role));
        return File.Exists(path) ? Read(SmallFile.ReadJson(path), role) : null;
    }

    public static Profile Read(KostoHome home) => TryRead(home) ?? throw new KostoException(
        KostoError.NotFound,
        $"No market is set up: there is no {FileName(Role.Client)} in {home.Root}.",
        "Add --dev to try a private market, start a lasting one with `kosto dev`, or join one with `kosto setup client`. If the home folder was lost, use `kosto channel recover`.");

    public static Uri ParseUrl(string text) =>
        Uri.TryCreate(text.Trim(), UriKind.Absolute, out var url) && url.Scheme is "http" or "https"
            && url.UserInfo.Length == 0
            ? url
            : throw new KostoException(
                KostoError.InvalidInput,
                $"'{Printable.Line(text, 100)}' is not a broker's URL, or a node's.",
                "Write it as https://HOST or http://127.0.0.1:PORT.");

    public Profile WithNode(Uri url) => this with { Nodes = [.. (Nodes ?? []).Union([url])] };

    public Deployment Deployment() => new(ChainId, Contract);

    /// <summary>
    /// The variable's endpoints, with the profile's own in case the variable is meant for another chain.
    /// </summary>
    public FailoverRpc ConnectRpc() => YieldsToRpcVariable && ChainEndpoints.FromEnvironment() is { } named
        ? new FailoverRpc(named, ChainId, TimeProvider.System, reserve: Rpc)
        : new FailoverRpc(Rpc, ChainId, TimeProvider.System);

    public SendSettings Sending() =>
        new() { Family = ChainFamily, MaxTransactionBytes = MaxTxBytes, MaxGasPrice = MaxGasPrice, MaxTransactionFee = MaxTxFee };

    public BrokerTrust Trust(KostoHome home) =>
        new(Ca is null ? null : Path.Combine(home.Root, Ca), InsecureHttp ?? false);

    public void Write(KostoHome home, Role role = Role.Client) =>
        AtomicFile.Write(
            home.File(FileName(role)), [.. JsonSerializer.SerializeToUtf8Bytes(this, Readable), (byte)'\n']);

    /// <summary>
    /// Kosto writes the amount as a whole number of the smallest unit, and a person may write it with a unit.
    /// </summary>
    private static Amount ParseBond(string text) =>
        UInt128.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out var units)
            ? new Amount(units)
            : AmountText.Parse(text, Address.NativeCoin);

    private static Amount ParseCeiling(string text) => SendSettings.RequireCeiling(ParseBond(text));

    private static Profile Read(ConfigJson json, Role role)
    {
        json = json.WithKeys(
            "chain_family", "max_tx_bytes", "max_gas_price", "max_tx_fee",
            "version", "brokers", "nodes", "token", "rpc", "chain_id", "contract", "wallet", "policy", "confirmations", "database", "blobs", "ca", "insecure_http", "max_bond");
        return new Profile
        {
            Version = (int)(json["version"]?.Integer(CurrentVersion, CurrentVersion) ?? CurrentVersion),
            Brokers = [.. json.Required("brokers").OneOrMany().Select(url => url.As(ParseUrl))],
            Nodes = json["nodes"]?.OneOrMany().Select(url => url.As(ParseUrl)).ToList(),
            Token = json["token"]?.As(AddressText.Parse),
            Rpc = ChainEndpoints.Read(json.Required("rpc")),
            YieldsToRpcVariable = true,
            ChainFamily = json["chain_family"]?.As(SendSettings.ParseFamily),
            MaxTxBytes = (int?)json["max_tx_bytes"]?.Integer(
                SendSettings.LeastTransactionBytes, SendSettings.MostTransactionBytes),
            MaxGasPrice = json["max_gas_price"]?.As(ParseCeiling),
            MaxTxFee = json["max_tx_fee"]?.As(ParseCeiling),
            ChainId = json.Required("chain_id").Integer(1, long.MaxValue),
            Contract = json.Required("contract").As(AddressText.Parse),
            Wallet = json["wallet"]?.Text() ?? role.Name(),
            Database = json["database"]?.Text(),
            Blobs = json["blobs"]?.Text(),
            Ca = json["ca"]?.Text(),
            InsecureHttp = json["insecure_http"]?.Boolean(),
            MaxBond = json["max_bond"]?.As(ParseBond),
            Policy = json["policy"]?.Text(),
            Confirmations = json["confirmations"]?.As(ConfirmationRule.Parse),
        };
    }
}
