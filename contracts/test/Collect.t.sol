// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

import {Vault} from "../src/Vault.sol";
import {ChannelTest} from "./support/ChannelTest.sol";

contract CollectTest is ChannelTest {
    function _collect(address owner, address to) private {
        vm.prank(owner);
        kosto.collect(address(0), to);
    }

    function _creditPayee() private {
        _close(1, 250);
        vm.etch(payee, hex"5f5ffd");
        _settle();
    }

    function test_Twice_PaysOnceToTheChosenAddress() public {
        _creditPayee();
        _collect(payee, STRANGER);
        _collect(payee, STRANGER);
        vm.assertEq(STRANGER.balance, 250);
    }

    function test_AnothersCredit_PaysNothing() public {
        _creditPayee();
        _collect(STRANGER, STRANGER);
        vm.assertEq(STRANGER.balance, 0);
    }

    function test_ToAnAddressThatRejectsOrBurnsIt_KeepsTheCredit() public {
        _creditPayee();
        vm.expectRevert();
        _collect(payee, payee);
        vm.expectRevert(Vault.BadRecipient.selector);
        _collect(payee, address(0));
        vm.assertEq(kosto.credit(address(0), payee), 250);
    }
}
