namespace Kosto.Broker.Http.OpenApi;

/// <summary>A route as it is both served and described. A <see cref="Stream"/> is a blob.</summary>
internal sealed record RouteFacts(string Method, string Pattern, string Summary, Type Result)
{
    public const string Json = "application/json";
    public const string Bytes = "application/octet-stream";

    /// <summary>The names of its query parameters, all of which may be left out.</summary>
    public IReadOnlyList<string> Query { get; init; } = [];

    public Type? Body { get; init; }

    public int? MaxBytes { get; init; }

    /// <summary>It can answer 202 while its blob is still being copied to the store.</summary>
    public bool MayBePending { get; init; }

    public bool Signed { get; init; } = true;
}
