using System.Collections.Concurrent;
using System.Text.Json;
using Kosto.Common.Text;
using Kosto.Core.Text;

namespace Kosto.Storage.Rows;

/// <summary>
/// Turns rows into JSON and back, and remembers the latest. A remembered row is used only when the stored bytes
/// equal its own, so neither a rollback nor another process's write can make it stale.
/// </summary>
internal sealed class RowCodec
{
    public const int MaxRowBytes = 64 << 20;

    /// <summary>What a remembered row is counted at besides its JSON, so that small ones are bounded too.</summary>
    private const int EntryBytes = 256;

    private const long MaxRememberedBytes = 16 << 20;

    private readonly ConcurrentDictionary<(string Table, string Key), (byte[] Json, object Row)> _remembered = new();
    private readonly Lock _remembering = new();
    private long _rememberedBytes;

    public static byte[] Serialize(string table, object row)
    {
        var json = JsonSerializer.SerializeToUtf8Bytes(row, row.GetType(), KostoJson.Options);
        return json.Length <= MaxRowBytes
            ? json
            : throw new KostoException(
                KostoError.LimitExceeded,
                $"A record of '{table}' has {json.Length} bytes, and the limit is {MaxRowBytes}.");
    }

    public static T Parse<T>(string table, string key, byte[] json)
    {
        try
        {
            return JsonSerializer.Deserialize<T>(json, KostoJson.Options) ?? throw new JsonException(
                "The record is null.");
        }
        catch (JsonException error)
        {
            throw new KostoException(
                KostoError.StoreFailure, $"The stored record '{Printable.Line(key, 100)}' of '{table}' cannot be read.", StoreErrors.RestoreHint, error);
        }
    }

    /// <summary>A row that was put as another type is read through its JSON, as it would be from a database.</summary>
    public static T Convert<T>(RowPlace place, object row)
        where T : class => row as T ?? Parse<T>(place.Table, place.Key, Serialize(place.Table, row));

    public byte[] Encode(string table, string key, object row)
    {
        var json = Serialize(table, row);
        Remember(table, key, json, row);
        return json;
    }

    /// <summary>The bytes that the row had when this process last saw it.</summary>
    public byte[]? Remembered(string table, string key) =>
        _remembered.TryGetValue((table, key), out var known) ? known.Json : null;

    public T Decode<T>(string table, string key, byte[] json)
        where T : class
    {
        if (_remembered.TryGetValue((table, key), out var known) && known.Row is T same
            && json.AsSpan().SequenceEqual(known.Json))
        {
            return same;
        }

        var row = Parse<T>(table, key, json);
        Remember(table, key, json, row);
        return row;
    }

    private void Remember(string table, string key, byte[] json, object row)
    {
        if (json.Length > MaxRememberedBytes / 8)
        {
            return;
        }

        lock (_remembering)
        {
            _rememberedBytes += json.Length - (_remembered.TryGetValue((table, key), out var replaced) ? replaced.Json.Length : -EntryBytes);

            // Forgetting everything costs each hot row one parse, and spares reads the upkeep of an eviction order.
            if (_rememberedBytes > MaxRememberedBytes)
            {
                _remembered.Clear();
                _rememberedBytes = json.Length + EntryBytes;
            }

            _remembered[(table, key)] = (json, row);
        }
    }
}
