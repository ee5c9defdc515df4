using System.Text.Json;

namespace Kosto.Server.Telemetry;

/// <summary>Names in logs and metrics are spelled as in the API.</summary>
internal static class Label
{
    public static string Of(object name) => JsonNamingPolicy.SnakeCaseLower.ConvertName($"{name}");
}
