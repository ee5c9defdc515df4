namespace Kosto.Protocol.Clocks;

/// <summary>
/// The time that a broker states in an answer. A client dates its offers by it, so that they suit that broker. It is
/// only the broker's word, so it never decides that a lock has expired.
/// </summary>
internal readonly record struct BrokerTime(long UnixSeconds);
